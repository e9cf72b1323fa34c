import assert from 'node:assert/strict';
import { ESLint } from 'eslint';
import typescript from 'typescript-eslint';

describe('the order of the folders', () => {
  const eslint = new ESLint({ overrideConfig: typescript.configs.disableTypeChecked });
  const complaints = async (filePath, code) => {
    const [{ messages }] = await eslint.lintText(code, { filePath });
    return messages.filter(({ ruleId }) => ruleId === 'memheat/layers').map((m) => m.messageId);
  };

  for (const code of [
    "import '../../sampler/main/sampler.js';",
    "import type { Sampler } from '../../sampler/main/sampler.js';",
    "export * from '../../targets/pid.js';",
    "export { Sampler } from '../../index.js';",
    "await import('../../cli/main.js');",
    "type Planted = import('../../sampler/main/sampler.js').Sampler;",
  ]) {
    it(`fails lint in probe/ on ${code}`, async () => {
      assert.deepEqual(await complaints('src/probe/routes/planted.ts', code), ['upward']);
    });
  }

  it('lets a folder import from itself and from below', async () => {
    const code = "import '../probe.js'; import '../../core/monitor.js';";
    assert.deepEqual(await complaints('src/probe/routes/planted.ts', code), []);
  });

  it('wants a place for a new folder', async () => {
    assert.deepEqual(await complaints('src/new/planted.ts', ''), ['unlisted']);
  });
});
