// Uses all of ebfs that needs no disk. The test puts `assets.js` beside it, which `ebfs embed` wrote.
import * as ebfs from 'ebfs';
import { join, match } from 'ebfs/path';
import assets from './assets.js';

globalThis.tour = async () => {
  const top = ebfs.mapFS({ '.gitignore': '*.log', 'd/é.txt': 'süß', 'd/x.log': '', 'd/😀': '', 'd/\uffee': '' });
  const tree = ebfs.overlayFS(top, assets);
  const visited = [];
  await ebfs.walkDir(ebfs.subFS(tree, 'd'), '.', (path) => void visited.push(path));
  // So many that the walk must give the page a turn.
  const many = ebfs.mapFS(Object.fromEntries(Array.from({ length: 20_000 }, (_, i) => [`${i % 2000}/${i}`, 'x'])));
  const walked = [];
  for await (const { path } of ebfs.walk(many)) walked.push(path);
  const error = await ebfs.readFile(tree, 'missing').catch((it) => it);
  const pieces = [];
  for await (const piece of ebfs.embedModule(assets)) pieces.push(piece);
  return {
    polyfills: [typeof Buffer, typeof process, typeof setImmediate],
    path: [join('a', '../b'), match('*.js', 'a.js')],
    visited,
    walked: [walked.length, (await ebfs.usage(many)).total.bytes],
    globbed: await ebfs.glob(tree, '*/*.txt'),
    found: [await ebfs.find(tree, '**/*.{txt,log}', { gitignore: true }), ebfs.findSync(tree, '+(l|m)ogo.[a-z]*')],
    text: [await ebfs.readFile(tree, 'd/é.txt', 'utf8'), ebfs.readFileSync(tree, 'logo.bin', 'hex')],
    bytes: [...(await ebfs.readFile(tree, 'logo.bin'))],
    name: [...ebfs.encodeName(ebfs.decodeName(Uint8Array.of(0xc3, 0xa9, 0xff)))],
    error: [error.message, error instanceof ebfs.PathError, ebfs.errorIs(error, ebfs.ErrNotExist)],
    module: pieces.join(''),
  };
};
