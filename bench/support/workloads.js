const GIB = { sizeMib: 1024, hotMib: 128 };

/** Each touches its hot part without pause. */
export const WORKLOADS = {
  'one block in 1 GiB': { ...GIB, pattern: 'block' },
  'scattered in 1 GiB': { ...GIB, pattern: 'scattered' },
  'huge pages': { ...GIB, pattern: 'block', huge: true },
  '8 of 64 islands over 4 TiB': { ...GIB, pattern: 'islands' },
  'a part of each of 64 islands': { ...GIB, pattern: 'island-parts' },
  'scattered in 10 GiB': { sizeMib: 10_240, hotMib: 1024, pattern: 'scattered' },
};
