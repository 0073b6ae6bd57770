import { hostFS } from '../backends/disk.js';
import { isMemoryLocation } from '../backends/remote/address.js';

export const exists = (path: string): Promise<boolean> => hostFS.lstat(path).then(Boolean, () => false);
export const isRooted = (path: string): boolean => path.startsWith('/') || isMemoryLocation(path);
export const joined = (dir: string, name: string): string => (dir.endsWith('/') ? dir + name : `${dir}/${name}`);
