#!/usr/bin/env node
// npm only warns about `engines`, and without this function the import would end in a stack trace.
if (!process.getBuiltinModule) {
  console.error(`ebfs: Node ${process.versions.node} is not supported. Install Node 22.12 or later`);
  process.exit(2);
}
const { main } = await import('../dist/cli/main.js');
await main();
