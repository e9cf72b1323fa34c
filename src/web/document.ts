import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { errnoOf, MemheatError } from '../model/errors.js';
import { PAGE_BYTES } from '../model/memory.js';
import type { EmbeddedRecording } from './api.js';

function asset(name: string): string {
  try {
    return readFileSync(new URL(`page/${name}`, import.meta.url), 'utf8');
  } catch (cause) {
    if (errnoOf(cause) !== 'ENOENT') throw cause;
    throw new MemheatError('the page has not been built: run npm run build', { cause });
  }
}

const hashOf = (text: string): string =>
  `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** The whole page as one document. Its policy lets only its own script run, and nothing load. */
export function pageDocument(recording?: EmbeddedRecording): { html: string; policy: string } {
  const [script, style] = [asset('main.js'), asset('style.css')];
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    `connect-src ${recording ? "'none'" : "'self'"}`,
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
  ].join('; ');
  // With no "<" in it, no name can end the element that holds the data.
  const data = JSON.stringify(recording ?? null).replaceAll('<', '\\u003c');
  const parts: Record<string, string> = {
    head: `<meta http-equiv="Content-Security-Policy" content="${policy}"><meta name="page-bytes" content="${PAGE_BYTES}"><style>${style}</style>`,
    scripts: `<script id="recording" type="application/json">${data}</script><script>${script}</script>`,
  };
  const html = asset('index.html').replace(
    /<!-- (head|scripts) -->/g,
    (_, part: string) => parts[part],
  );
  return { html, policy };
}
