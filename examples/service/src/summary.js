import OpenAI from 'openai';
import { setting } from './setting.js';

const openai = new OpenAI({ baseURL: setting('OPENAI_BASE_URL'), apiKey: setting('OPENAI_API_KEY') });

export async function* summarize(commits) {
  const messages = [{ role: 'user', content: commits.join('\n') }];
  const stream = await openai.chat.completions.create({ model: 'small', messages, max_tokens: 200, stream: true });
  for await (const { choices } of stream) yield choices[0]?.delta.content ?? '';
}
