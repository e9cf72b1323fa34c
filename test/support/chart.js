import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments } from 'yaml';

export const inCheckout = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const CHART = inCheckout('deploy/helm/memheat');

export function helm(args, input) {
  return execFileSync(inCheckout('scripts/helm.sh'), args, {
    encoding: 'utf8',
    input,
    stdio: 'pipe',
  });
}

/** The objects of a manifest, by kind. */
export function objectsOf(manifest) {
  const objects = parseAllDocuments(manifest).map((document) => document.toJS());
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}

export function renderChart(values, kubeVersion = '1.33.0') {
  const args = ['template', 'test', CHART, '--kube-version', kubeVersion, '--values', '-'];
  return objectsOf(helm(args, JSON.stringify(values)));
}
