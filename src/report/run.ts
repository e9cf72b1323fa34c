// Reports: turns a recording, in either format, into text, CSV, JSON, HTML or damo's format.
//
// It needs no privileges and no probe, and never changes the recording.
import { once } from 'node:events';
import fs from 'node:fs';
import { pipeline } from 'node:stream/promises';
import zlib from 'node:zlib';
import type { Division } from '../model/breakdown.js';
import { UsageError } from '../model/errors.js';
import { quoted } from '../model/printable.js';
import { toRawBytes } from '../model/raw-text.js';
import { formatBytes } from '../model/units.js';
import { DAMO_LIMIT_BYTES } from '../record/damo/json.js';
import { damoText } from '../record/damo/write.js';
import type { Recording, Warn } from '../record/entries.js';
import { openRecording } from '../record/open.js';
import { OutputFile } from '../record/output-file.js';
import { paintFor, PLAIN } from '../terminal/paint.js';
import { csvReport } from './csv.js';
import { htmlReport } from './html.js';
import { jsonReport } from './json.js';
import { openSelection, skipSnapshots } from './select.js';
import { summarize, type TargetSummary } from './summary.js';
import { textReport } from './text.js';

const PAGE_FRAMES = 600;
const USUAL_COLUMNS = 100;
const WIDEST_COLUMNS = 160;

export interface ReportRequest {
  readonly input: string;
  readonly format: 'text' | 'json' | 'csv' | 'html' | 'damo';
  /** Without one, the report goes to stdout. */
  readonly output: string | undefined;
  readonly force: boolean;
  readonly skip: number;
  readonly target: string | undefined;
  readonly allRegions: boolean;
  readonly by?: Division;
}

type Piece = string | Uint8Array;

export async function runReport(request: ReportRequest, warn: Warn): Promise<void> {
  const warnings: string[] = [];
  const note = (message: string): void => {
    warnings.push(message);
    warn(message);
  };
  const { input, target } = request;
  const recording =
    target === undefined ? openRecording(input, note) : openSelection(input, target, note);
  const file = request.output === undefined ? undefined : openOutput(request.output, request);
  const write = async (pieces: Iterable<Piece> | AsyncIterable<Piece>): Promise<void> => {
    for await (const piece of pieces) {
      if (file) file.write(piece);
      else if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
    }
  };
  try {
    const text = render(recording, request, note, warnings);
    if (request.format !== 'damo') return await write(text);
    const deflate = zlib.createDeflate();
    await pipeline(text, deflate, write);
    if (deflate.bytesWritten > DAMO_LIMIT_BYTES) {
      warn(
        `this is more than the ${formatBytes(DAMO_LIMIT_BYTES)} of damo's JSON that memheat reads back`,
      );
    }
  } finally {
    file?.close();
  }
}

function openOutput(path: string, { input, force }: ReportRequest): OutputFile {
  if (fs.existsSync(toRawBytes(path))) {
    const to = fs.statSync(toRawBytes(path), { bigint: true });
    const from =
      input === '-'
        ? fs.fstatSync(0, { bigint: true })
        : fs.statSync(toRawBytes(input), { bigint: true });
    if (from.isFile() && from.dev === to.dev && from.ino === to.ino) {
      throw new UsageError(`${quoted(path)} is the recording itself: choose another output`);
    }
  }
  return OutputFile.open(path, force);
}

function render(
  recording: Recording,
  { format, output, skip, allRegions, by }: ReportRequest,
  warn: Warn,
  warnings: readonly string[],
): Iterable<string> {
  const summaries = (frames?: number): TargetSummary[] => {
    const all = summarize(recording, skip, frames, by);
    if (by === 'node' && !all.some((summary) => summary.facts().breakdown))
      warn('the recording does not say on which node its memory lay: record with --by node');
    const most = all.reduce((longest, { snapshots }) => Math.max(longest, snapshots), 0);
    if (most > 0 && skip >= most) warn(`--skip ${skip} leaves none of the ${most} snapshots`);
    return all;
  };
  switch (format) {
    case 'csv':
      return csvReport(skipSnapshots(recording, skip));
    case 'damo':
      return damoText(skipSnapshots(recording, skip));
    case 'json':
      return [jsonReport(recording.info, summaries(), warnings)];
    case 'html':
      return [htmlReport(recording.info, summaries(PAGE_FRAMES), warnings)];
    case 'text': {
      const terminal = output === undefined && process.stdout.isTTY ? process.stdout : undefined;
      const columns = Math.min(terminal?.columns || USUAL_COLUMNS, WIDEST_COLUMNS);
      const paint = terminal ? paintFor(terminal) : PLAIN;
      return textReport(recording.info, summaries(2 * columns), { paint, columns, allRegions });
    }
  }
}
