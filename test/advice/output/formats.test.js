import assert from 'node:assert/strict';
import { parseAllDocuments } from 'yaml';
import { formatAdvice } from '../../../dist/advice/output/formats.js';
import { HOSTILE_NAME } from '../../support/scripted-feed.js';
import { adviceOn } from '../support.js';

const adviceFor = (labels, more) => ({
  ...adviceOn({
    anon: 100,
    file: 100,
    cold: { 10: { anon: 40, file: 50 }, 60: { anon: 30 } },
    labels,
  }),
  ...more,
});
const patchesOf = (...all) =>
  parseAllDocuments(formatAdvice('yaml', all, []), { version: '1.1' }).map((one) => one.toJS());
const RESOURCES = { requests: { memory: '230Mi' }, limits: { memory: '230Mi' } };

describe("the advice's formats", () => {
  it('keep every name as text in YAML', () => {
    for (const name of ['no', '1e3', '007', 'a: b\n---\nkind: x', HOSTILE_NAME]) {
      assert.deepEqual(patchesOf(adviceFor({ namespace: name, pod: name, container: name })), [
        {
          apiVersion: 'v1',
          kind: 'Pod',
          metadata: { name, namespace: name },
          spec: { containers: [{ name, resources: RESOURCES }] },
        },
      ]);
    }
  });

  it('put no character into YAML that it forbids, and resize a bare pod', () => {
    const name = "a\x7f\u009b\ufffe'";
    const advice = adviceFor({ namespace: 'n', pod: name, container: name });
    const text = formatAdvice('yaml', [advice], []);
    assert.doesNotMatch(text, /[\x7f-\x9f\ufffe]/);
    assert.equal(patchesOf(advice)[0].metadata.name, name);
    assert.match(text, /^# kubectl patch pod '.*' --namespace n --subresource resize --patch '/m);
  });

  it("reach a CronJob's pods, and leave an unknown kind to the reader", () => {
    const ofKind = (kind) => adviceFor({ namespace: 'n', kind, workload: 'w', container: 'c' });
    const [{ spec }] = patchesOf(ofKind('CronJob'));
    assert.deepEqual(spec.jobTemplate.spec.template.spec.containers, [
      { name: 'c', resources: RESOURCES },
    ]);
    assert.match(
      formatAdvice('yaml', [ofKind('Rollout')], []),
      /^# No patch.*Rollout is unknown.*230Mi\.\n$/,
    );
    assert.deepEqual(patchesOf(adviceFor({ cgroup: '/a' })), [{ resources: RESOURCES }]);
  });

  it('lower nothing on a lower bound', () => {
    const bound = (more) =>
      adviceFor({ cgroup: '/a' }, { isLowerBound: true, requestBytes: 2 ** 20, ...more });
    assert.deepEqual(patchesOf(bound({ currentLimitBytes: 2 ** 30 }), bound({})), []);
    const [{ resources }] = patchesOf(
      bound({ currentLimitBytes: 2 ** 27, currentRequestBytes: 2 ** 26 }),
    );
    assert.deepEqual(resources, { requests: { memory: '64Mi' }, limits: { memory: '230Mi' } });
  });

  it('give a spreadsheet no formula, and leave the unknown empty', () => {
    const advice = adviceFor({ cgroup: '=cmd(),"x"\n' }, { requestBytes: null });
    const [heads, row, end] = formatAdvice('csv', [advice], []).split('\n');
    assert.match(heads, /^name,.*,container,request_bytes,limit_bytes,/);
    assert.ok(row.startsWith(`"'=cmd(),""x""\\n",,,,,,,,${230 * 2 ** 20},false,`), row);
    assert.equal(end, '');
  });

  it('show the curve in the table, and send no control character to a terminal', () => {
    const text = formatAdvice('table', [adviceFor({ cgroup: HOSTILE_NAME })], []);
    assert.match(text, /under 100Mi +OOM kill\n +100Mi +reads back at least 5.0 MiB\/s\n/);
    assert.match(
      text,
      /230Mi +nothing is read back +\(advised\)\n +Swap would save about 30.0 MiB/,
    );
    assert.doesNotMatch(text.replaceAll('\n', ''), /\p{Cc}/u);
  });
});
