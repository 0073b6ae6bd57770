// `npm start` runs the demo, and `npm start -- ARGS` runs ebfs in the directory where npm was called.
await import('./prepare.js');
process.chdir(process.env.INIT_CWD ?? '.');
if (process.argv.length === 2) process.argv.push('demo');
await import('../bin/ebfs.js');
