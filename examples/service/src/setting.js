/** Nothing has a default, so that no test reaches a real service by mistake. */
export function setting(name) {
  const value = process.env[name];
  if (!value) throw new Error(`set ${name}`);
  return value;
}
