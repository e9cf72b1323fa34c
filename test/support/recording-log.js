/** A Log that keeps what it is told. */
export function recordingLog() {
  const log = {
    decisions: [],
    infos: [],
    warnings: [],
    debug: (message) => void log.decisions.push(message),
    info: (message) => void log.infos.push(message),
    warn: (_topic, message) => void log.warnings.push(message),
  };
  return log;
}
