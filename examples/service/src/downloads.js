import axios from 'axios';
import { setting } from './setting.js';

const client = axios.create({ baseURL: setting('DOWNLOADS_URL') });

async function logIn() {
  const form = { grant_type: 'client_credentials', client_id: 'notes', client_secret: setting('DOWNLOADS_SECRET') };
  const { data } = await client.post('/token', new URLSearchParams(form));
  const { tenant } = JSON.parse(Buffer.from(data.access_token.split('.')[1], 'base64url'));
  return { tenant, token: data.access_token };
}

export async function downloadsOf(name) {
  const { tenant, token } = await logIn();
  const { data } = await client.get(`/${tenant}/${name}`, { headers: { authorization: `Bearer ${token}` } });
  return data.count;
}
