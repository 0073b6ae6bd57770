/** The texts that scripts/build/bundler.js supplies to the files that end in `.bundled.ts`. */
declare module '#text/*' {
  const text: string;
  export default text;
}
