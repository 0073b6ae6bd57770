/** @jest-environment jsdom */
const { find, mapFS } = require('ebfs');

test('a page under test finds files, although it asks for the build for browsers', async () => {
  expect(await find(mapFS({ a: Buffer.from('a') }), '{a,b}')).toEqual(['a']);
});
