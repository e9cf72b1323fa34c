// An ESLint rule: a folder of src/ imports only from those below it. Unlike
// no-restricted-imports, it also sees import() calls and import() types.
import { dirname, relative, resolve, sep } from 'node:path';

const SOURCE_ROOT = resolve(import.meta.dirname, '../src');

const folderOf = (path) => relative(SOURCE_ROOT, path).split(sep)[0];

export const layers = {
  meta: {
    type: 'problem',
    schema: { type: 'array', items: { type: 'string' } },
    messages: {
      upward: '{{from}}/ may not import from {{to}}, which is not below it.',
      unlisted: '{{from}}/ has no place among the folders in eslint.config.js.',
    },
  },
  create(context) {
    const { filename, options: folders } = context;
    if (dirname(filename) === SOURCE_ROOT) return {};
    const from = folderOf(filename);
    if (!folders.includes(from)) {
      return { Program: (node) => context.report({ node, messageId: 'unlisted', data: { from } }) };
    }
    const allowed = folders.slice(0, folders.indexOf(from) + 1);
    const check = (node) => {
      const specifier = node.source?.value;
      if (typeof specifier !== 'string' || !specifier.startsWith('.')) return;
      const to = folderOf(resolve(dirname(filename), specifier));
      if (!allowed.includes(to)) context.report({ node, messageId: 'upward', data: { from, to } });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};
