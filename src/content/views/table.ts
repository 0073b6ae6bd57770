import { BytesView } from './bytes.js';
import type { View, ViewContext } from './view.js';

export function viewFor({ full, contentType }: ViewContext): View {
  return new BytesView(full === true, contentType, { json: true });
}
