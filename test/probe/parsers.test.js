import assert from 'node:assert/strict';
import fc from 'fast-check';
import { checkRanges } from '../../dist/model/ranges.js';
import { parseMaps } from '../../dist/probe/process/maps.js';
import { PageNumbering } from '../../dist/probe/spaces/page-numbering.js';
import { parseSystemRam } from '../../dist/probe/spaces/physical-space.js';

const hex = (page) => (BigInt(page) * 4096n).toString(16).padStart(8, '0');
const lineOf = ({ start, end, offset, inode, name }) =>
  `${hex(start)}-${hex(end)} rw-p ${hex(offset)} fd:01 ${inode}      ${name}`;
const name = fc
  .string({ unit: 'binary' })
  .map((text) => text.replaceAll('\n', '\\012').replace(/^ +/, ''));
const pages = fc.integer({ min: 1, max: 2 ** 38 });
const step = fc.record({ gap: fc.nat(), size: pages, offset: fc.nat(), inode: fc.nat(), name });
const mappings = fc.array(step, { maxLength: 30 }).map((steps) => {
  let end = 0;
  return steps.map(({ gap, size, ...rest }) => ({
    start: end + gap,
    end: (end += gap + size),
    ...rest,
  }));
});

describe('the parser of maps', () => {
  it('reads back any mappings, with any names, at any 57-bit address', () => {
    const fields = ({ start, end, offset, name }) => [start, end, offset, name];
    const property = fc.property(mappings, (written) => {
      assert.deepEqual(parseMaps(written.map(lineOf).join('\n')).map(fields), written.map(fields));
    });
    fc.assert(property, { seed: 1 });
  });

  it('gives ordered ranges for lines that overlap, are cut short or are garbage', () => {
    const property = fc.property(
      mappings,
      mappings,
      fc.string(),
      fc.nat(),
      (first, second, garbage, cut) => {
        const text = [...first.map(lineOf), garbage, ...second.map(lineOf)].join('\n');
        assert.doesNotThrow(() => checkRanges(parseMaps(text.slice(0, cut % (text.length + 1)))));
      },
    );
    fc.assert(property, { seed: 1 });
  });

  it('tells files from anonymous memory, and leaves out the kernel’s page', () => {
    const found = parseMaps(
      '00400000-00401000 r-xp 00002000 08:02 17 /bin/a b (deleted)\n00401000-00402000 rw-p 00000000 00:00 0 \n' +
        'ffffffffff600000-ffffffffff601000 --xp 00000000 00:00 0 [vsyscall]\n',
    );
    assert.deepEqual(
      found.map(({ file, name }) => [file !== 0, name]),
      [
        [true, '/bin/a b (deleted)'],
        [false, ''],
      ],
    );
  });
});

describe('the parser of iomem', () => {
  it('keeps the whole frames of System RAM, hot-plugged memory included', () => {
    const iomem = `00001000-0009fbff : System RAM
000a0000-000bffff : PCI Bus 0000:00
00100000-bfffffff : System RAM
  01000000-01ffffff : Kernel code
100000000-17fffffff : virtio0
  100000000-107ffffff : System RAM (virtio_mem)`;
    assert.deepEqual(parseSystemRam(iomem), [
      { start: 1, end: 0x9f },
      { start: 0x100, end: 0xc0000 },
      { start: 0x100000, end: 0x108000 },
    ]);
  });
});

describe('the numbering of several processes’ pages', () => {
  it('is ordered, and leads back to each owner’s own pages', () => {
    const property = fc.property(fc.array(mappings, { maxLength: 4 }), (owners) => {
      const numbering = new PageNumbering();
      const joined = checkRanges(numbering.join(owners, (ranges) => ranges));
      const sizes = new Map(owners.map((owner) => [owner, 0]));
      for (const { start, end } of joined) {
        const { owner, shift } = numbering.slotOf(start);
        assert.ok(owner.some((own) => own.start <= start + shift && end + shift <= own.end));
        sizes.set(owner, sizes.get(owner) + end - start);
      }
      for (const owner of owners) {
        const pages = owner.flatMap(({ start, end }) => [start, end - 1]);
        const own = numbering
          .joinPages(owner, Float64Array.from(pages))
          .map((page) => page + numbering.slotOf(page).shift);
        assert.deepEqual([...own], pages);
      }
      for (const [owner, size] of sizes)
        assert.equal(
          size,
          owner.reduce((sum, { start, end }) => sum + end - start, 0),
        );
    });
    fc.assert(property, { seed: 1 });
  });
});
