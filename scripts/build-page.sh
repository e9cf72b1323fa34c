#!/usr/bin/env bash
# Type-checks the browser code and bundles it, with uPlot, into dist/web/page.
set -euo pipefail
cd "$(dirname "$0")/.."

# uPlot's licence travels with each copy, and every HTML report is one.
notice="/*! This page bundles uPlot, under this licence:
$(tr -d '\r' <node_modules/uplot/LICENSE)
*/"

npx tsc --project src/web/page
npx esbuild src/web/page/main.ts src/web/page/style.css --bundle --minify --target=es2023 \
  --banner:js="$notice" --outdir=dist/web/page --log-level=warning
cp src/web/page/index.html dist/web/page/
