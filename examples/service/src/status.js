import { request } from 'undici';
import { setting } from './setting.js';

export async function isHealthy() {
  const { body } = await request(setting('STATUS_URL'), { query: { api_key: setting('STATUS_KEY') } });
  const { incidents } = await body.json();
  return incidents.length === 0;
}
