import { hostFS } from '../backends/disk/fs.js';
import { schemeOf } from './table.js';

export const exists = (path: string): Promise<boolean> => hostFS.lstat(path).then(Boolean, () => false);
export const isRooted = (path: string): boolean => path.startsWith('/') || schemeOf(path) !== undefined;
export const joined = (dir: string, name: string): string => (dir.endsWith('/') ? dir + name : `${dir}/${name}`);
