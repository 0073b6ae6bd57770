/** Protobuf schemas, by which messages get the names of their fields. */
import { dirname, isAbsolute, join, resolve } from 'node:path';
import type { Root, Service, Type } from 'protobufjs';
import { hostFS } from '../backends/disk/fs.js';
import type { Direction } from '../capture/format.js';
import { parameterOf } from '../content/media-type.js';
import { charsetOf, decodeText } from '../content/text.js';
import type { ViewContext } from '../content/views/view.js';
import { codedError, isMissing, messageOf, reasonOf, unlessMissing } from '../fs/errors.js';
import { asBuffer } from '../fs/runtime/bytes.js';

/** Options wherever protobuf is decoded. */
export interface ProtoOptions {
  /** `.proto` files or descriptor sets, by which protobuf fields are named. Without them they are numbered. */
  proto?: string | readonly string[];
}

/** Finds the type of the messages in a body: by the path of a call, or by a parameter of the media type. */
export type Schema = (
  path: string | undefined,
  direction: Direction,
  contentType: string | undefined,
) => ViewContext['bySchema'];

type Library = typeof import('protobufjs');

const AS_JSON = { longs: String, enums: String, bytes: String, json: true };
const STANDARD_IMPORTS = /^google\/(?:protobuf|api)\//;

/** An import is looked for beside the file that names it and above it, and then from the working directory. */
function placesOf(name: string, importer: string): string[] {
  if (isAbsolute(name)) return [name];
  const places: string[] = [];
  for (let dir = importer; dir !== dirname(dir); dir = dirname(dir)) places.push(join(dirname(dir), name));
  return [...places, resolve(name)];
}

async function readFirst(paths: string[]): Promise<{ path: string; bytes: Buffer } | undefined> {
  for (const path of paths) {
    const bytes = await hostFS.readFile(path).catch(unlessMissing);
    if (bytes) return { path, bytes: asBuffer(bytes) };
  }
  return undefined;
}

async function addFile(protobuf: Library, root: Root, path: string, bytes: Buffer, seen: Set<string>): Promise<void> {
  if (seen.has(path)) return;
  seen.add(path);
  // A descriptor set begins with the tag of its first file, which is a line feed, and holds other tags soon after.
  if (bytes[0] === 0x0a && bytes.subarray(0, 512).some((byte) => byte === 0x12 || byte === 0x1a)) {
    await import('protobufjs/ext/descriptor.js');
    root.addJSON(protobuf.Root.fromDescriptor(bytes, { keepCase: true }).toJSON().nested ?? {});
    return;
  }
  const text = decodeText(bytes, charsetOf(bytes, 'text/plain', true));
  const { imports = [] } = protobuf.parse(text, root, { keepCase: true });
  for (const name of imports) {
    const builtIn = protobuf.common.get(name);
    if (builtIn && !seen.has(name)) root.addJSON(builtIn.nested ?? {});
    seen.add(name);
    const found = builtIn ? undefined : await readFirst(placesOf(name, path));
    if (found) await addFile(protobuf, root, found.path, found.bytes, seen);
    // Google's others mostly define options, which decoding does not need.
    else if (!builtIn && !STANDARD_IMPORTS.test(name)) throw new Error(`it imports ${name}, which is not found`);
  }
}

function typeOf(
  protobuf: Library,
  root: Root,
  ...[path, direction, contentType]: Parameters<Schema>
): Type | undefined {
  const named = parameterOf(contentType, 'messagetype') ?? parameterOf(contentType, 'proto');
  if (named) return (root.lookup(named, protobuf.Type) as Type | null) ?? undefined;
  const [, service, name = ''] = /\/([\w.]+)\/(\w+)$/.exec(path ?? '') ?? [];
  const methods = service ? (root.lookup(service, protobuf.Service) as Service | null)?.methods : undefined;
  const method = methods && Object.hasOwn(methods, name) ? methods[name] : undefined;
  return (
    method && (method.parent as Service).lookupType(direction === 'output' ? method.requestType : method.responseType)
  );
}

async function load(files: readonly string[]): Promise<Schema> {
  const protobuf = (await import('protobufjs')).default;
  const root = new protobuf.Root();
  const seen = new Set<string>();
  for (const file of files) {
    try {
      await addFile(protobuf, root, resolve(file), asBuffer(await hostFS.readFile(file)), seen);
      if (root.nestedArray.length === 0) throw new Error('it defines nothing');
    } catch (error) {
      throw codedError(
        'EINVAL',
        `cannot read the schema ${file}: ${isMissing(error) ? reasonOf(error) : messageOf(error)}`,
      );
    }
  }
  return (...place) => {
    let type: Type | undefined;
    try {
      type = typeOf(protobuf, root, ...place);
    } catch (error) {
      return () => {
        throw error;
      };
    }
    return type && ((message) => JSON.stringify(type.toObject(type.decode(message), AS_JSON)));
  };
}

const loaded = new WeakMap<object, Promise<Schema>>();

/** Loads the schema that `options` name. It is kept as long as the list of files is, or else `options`. */
export function schemaOf(options: ProtoOptions): Promise<Schema> | undefined {
  const { proto } = options;
  if (!proto?.length) return undefined;
  const owner = typeof proto === 'string' ? options : proto;
  const schema = loaded.get(owner) ?? load([proto].flat());
  loaded.set(owner, schema);
  return schema;
}
