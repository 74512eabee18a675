/** The files of the two pages. */
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';

export interface Asset {
  readonly type: string;
  readonly body: Buffer | string;
}

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
};

const read = (file: string): Asset => ({
  type: `${TYPES[extname(file)]}; charset=utf-8`,
  body: readFileSync(file),
});

/** By URL path. Only these are served, so no request names a file. */
export function loadAssets(statelyUrl: string): Map<string, Asset> {
  const folderOf = (name: string): string =>
    dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
  const pages = join(folderOf('statehost'), 'viz/dashboard');
  const scripts = join(folderOf('statehost'), 'dist/viz/dashboard');
  return new Map<string, Asset>([
    ['/', read(join(pages, 'index.html'))],
    ['/stately', read(join(pages, 'stately.html'))],
    ['/style.css', read(join(pages, 'style.css'))],
    ['/dagre.js', read(join(folderOf('@dagrejs/dagre'), 'dist/dagre.esm.js'))],
    ['/settings.json', { type: 'application/json', body: JSON.stringify({ statelyUrl }) }],
    ...readdirSync(scripts)
      .filter((name) => name.endsWith('.js'))
      .map((name): [string, Asset] => [`/${name}`, read(join(scripts, name))]),
  ]);
}
