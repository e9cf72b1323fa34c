// Holds 400,000 arrays of 1 KiB on V8's heap, and keeps reading a quarter of them at random.
const data = Array.from({ length: 400_000 }, () => new Array(128).fill(0.5));
globalThis.gc();
console.log('ready');
globalThis.sum = 0;
setInterval(() => {
  for (let i = 0; i < 10_000; i++)
    globalThis.sum += data[Math.floor((Math.random() * data.length) / 4)][64];
}, 10);
