// Works out from a ledger which frames of memory each step touched, allocated and released.
import { describeStep, HUGE_PAGES, isChosen, LEADER } from './script.js';

const NONE = -1;

/**
 * Follows the kernel's rules: a write allocates a frame, a fork shares it, a write to a shared private
 * frame copies it, and the last process to drop it releases it. Nothing is taken to be reclaimed.
 */
class Replay {
  /** By frame: the indices of the steps that allocated and released it. */
  allocatedAt = [];
  releasedAt = [];
  /** By step: its ledger entry, the frames that it `touched` or `perhapsTouched`, and `processes`. */
  events = [];
  #references = [];
  /** Process → buffer → { kind, frames }. */
  #processes = new Map([[LEADER, new Map()]]);
  #files = new Map();
  #event;

  constructor(ledger, ownsPageCache) {
    this.ownsPageCache = ownsPageCache;
    for (const entry of ledger) {
      const { step, result } = entry;
      const buffers = this.#processes.get(step.process ?? LEADER);
      const before = this.#processes.size;
      this.#event = { ...entry, touched: [], perhapsTouched: [] };
      this[step.action](step, buffers.get(step.buffer), buffers, result);
      this.events.push({ ...this.#event, processes: Math.max(before, this.#processes.size) });
    }
  }

  begin() {}

  /** The frames stay until reclaim wants them. */
  lazyFree() {}

  lock({ first = 0, pages }, { frames }) {
    this.#event.perhapsTouched = frames.slice(first, first + pages);
  }

  spawn({ child }) {
    this.#processes.set(child, new Map());
  }

  fork({ child }, _, buffers) {
    const inherited = new Map();
    for (const [name, buffer] of buffers) {
      if (buffer.kind === 'private') {
        for (const frame of buffer.frames) if (frame !== NONE) this.#references[frame]++;
        inherited.set(name, { ...buffer, frames: [...buffer.frames] });
      } else if (buffer.kind !== 'huge') {
        inherited.set(name, buffer);
      }
    }
    this.#processes.set(child, inherited);
  }

  exit({ process }, _, buffers) {
    for (const buffer of buffers.values()) this.#dropAll(buffer);
    this.#processes.delete(process);
  }

  map({ buffer: name, kind = 'private', pages, file }, _, buffers, hugePagesGiven) {
    const buffer = { kind, frames: Array(pages).fill(NONE) };
    if (kind === 'mappedFile') {
      buffer.file = this.#files.get(file);
      buffer.file.isMapped = true;
      buffer.frames = buffer.file.frames;
    } else if (kind === 'huge') {
      buffer.givenShare = (hugePagesGiven * HUGE_PAGES) / pages;
      for (let page = 0; page < pages; page++) this.#writePage(buffer, page);
    }
    buffers.set(name, buffer);
  }

  unmap(step, buffer, buffers) {
    if (isShared(buffer)) throw new Error(`cannot follow ${describeStep(step)}: it is shared`);
    this.#dropAll(buffer);
    buffers.delete(step.buffer);
  }

  remap({ pages }, { frames }) {
    for (const frame of frames.splice(pages)) this.#drop(frame);
    while (frames.length < pages) frames.push(NONE);
  }

  discard({ first = 0, pages }, { frames }) {
    for (const frame of frames.slice(first, first + pages)) this.#drop(frame);
    frames.fill(NONE, first, first + pages);
  }

  read(step, buffer) {
    this.#touch(step, buffer, (page) => this.#readPage(buffer, page));
  }

  write(step, buffer) {
    this.#touch(step, buffer, (page) => this.#writePage(buffer, page));
  }

  open({ file, kind, pages }) {
    this.#files.set(file, { kind, frames: Array(pages).fill(NONE), faultedIn: new Set() });
  }

  readFile(step, buffer) {
    this.#transfer(step, buffer, (page) => this.#writePage(buffer, page));
  }

  writeFile(step, buffer) {
    this.#transfer(step, buffer, (page) => this.#readPage(buffer, page));
  }

  #touch({ first = 0, pages, density }, buffer, touchPage) {
    const hugePages = new Set();
    for (let page = first; page < first + pages; page++) {
      if (!isChosen(page, density)) continue;
      touchPage(page);
      buffer.file?.faultedIn.add(page);
      if (buffer.givenShare > 0) hugePages.add(page - (page % HUGE_PAGES));
    }
    // If the kernel gave only some huge pages, the ledger does not say which.
    const wholes = buffer.givenShare === 1 ? this.#event.touched : this.#event.perhapsTouched;
    for (const start of hugePages) wholes.push(...buffer.frames.slice(start, start + HUGE_PAGES));
  }

  #transfer({ file: name, first = 0, pages }, buffer, touchPage) {
    for (let page = 0; page < Math.min(pages, buffer.frames.length); page++) touchPage(page);
    const file = this.#files.get(name);
    if (file.kind === 'direct') return;
    for (let done = 0; done < pages; done++) {
      const page = (first + done) % file.frames.length;
      if (file.frames[page] === NONE) file.frames[page] = this.#allocate();
      // A process has the cached pages that it maps, and a fault may have mapped their neighbours.
      if (this.ownsPageCache || file.faultedIn.has(page))
        this.#event.touched.push(file.frames[page]);
      else if (file.isMapped) this.#event.perhapsTouched.push(file.frames[page]);
    }
  }

  #readPage({ frames }, page) {
    // Hosts differ on whether that allocates a frame.
    if (frames[page] === NONE) throw new Error(`page ${page} is read before it was written`);
    this.#event.touched.push(frames[page]);
  }

  #writePage({ frames }, page) {
    if (frames[page] !== NONE && this.#references[frames[page]] > 1) {
      // The kernel reads the original to copy it, which the target did not ask for.
      this.#event.perhapsTouched.push(frames[page]);
      this.#drop(frames[page]);
      frames[page] = NONE;
    }
    if (frames[page] === NONE) frames[page] = this.#allocate();
    this.#event.touched.push(frames[page]);
  }

  #allocate() {
    this.allocatedAt.push(this.events.length);
    this.releasedAt.push(Infinity);
    return this.#references.push(1) - 1;
  }

  #drop(frame) {
    if (frame !== NONE && --this.#references[frame] === 0)
      this.releasedAt[frame] = this.events.length;
  }

  /** Shared memory and files stay: a script leaves them to a process that outlives the others. */
  #dropAll(buffer) {
    if (!isShared(buffer)) for (const frame of buffer.frames) this.#drop(frame);
  }
}

const isShared = ({ kind }) => kind === 'shared' || kind === 'mappedFile';

/** A cgroup owns the page cache that it is charged for; a tree of processes only what it maps. */
export function replay(ledger, { ownsPageCache }) {
  const { events, allocatedAt, releasedAt } = new Replay(ledger, ownsPageCache);
  return { events, allocatedAt, releasedAt };
}
