/** The built page, as `ebfs embed` writes it. scripts/prepare.js makes it. */
declare module '#viewer-page' {
  const page: import('../fs/types.js').FS & import('../fs/types.js').SyncFS;
  export default page;
}
