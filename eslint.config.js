import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { layers } from './scripts/eslint-layers.js';

/** The folders of src/, lowest first. Each imports only from those before it. */
const FOLDERS = [
  'model',
  'core',
  'probe',
  'targets',
  'parts',
  'reclaim',
  'sampler',
  'export',
  'record',
  'heatmap',
  'terminal',
  'advice',
  'web',
  'report',
  'config',
  'cli',
];

const forbidImports = (regex, message) => ({
  'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
});

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage', 'prebuilds'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { memheat: { rules: { layers } } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'memheat/layers': ['error', ...FOLDERS],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/probe/**'],
    rules: forbidImports('/addon\\.js$', 'Only probe/ talks to the addon.'),
  },
  {
    files: ['src/core/**/*.ts'],
    rules: forbidImports('^(?!\\.)|/version\\.js$', 'core/ is pure: pass in what it needs.'),
  },
);
