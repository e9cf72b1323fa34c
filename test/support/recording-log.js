/** A Log that keeps what it is told. */
export function recordingLog() {
  const log = {
    infos: [],
    warnings: [],
    info: (message) => void log.infos.push(message),
    warn: (_topic, message) => void log.warnings.push(message),
  };
  return log;
}
