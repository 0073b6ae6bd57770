/** Inner capabilities: optional members under symbols, which promise nothing to users. */

/** Gives the test of whether an object has the very methods that `owner` has now under `names`. */
export function hasMethodsOf(owner: object, names: readonly string[]): (other: object | undefined) => boolean {
  const methods = names.map((name) => Reflect.get(owner, name));
  return (other) => other !== undefined && names.every((name, i) => Reflect.get(other, name) === methods[i]);
}

export interface Capability<T> {
  /** Makes `value` a member of `owner`. */
  give<O extends object>(owner: O, value: T): O;
  of(owner: object): T | undefined;
}

/**
 * A capability that speaks for `methods`. A copy of its owner has it too, unless one of those was replaced, as in
 * `{ ...fsys, create }` or behind a `Proxy`. So a quicker way never passes by a wrapper.
 */
export function capability<T>(name: string, methods: readonly string[]): Capability<T> {
  const key = Symbol.for(`ebfs.${name}`);
  return {
    give: (owner, value) => Object.assign(owner, { [key]: { value, holdsFor: hasMethodsOf(owner, methods) } }),
    of(owner) {
      const member: { value: T; holdsFor(owner: object): boolean } | undefined = Reflect.get(owner, key);
      return member?.holdsFor(owner) ? member.value : undefined;
    },
  };
}
