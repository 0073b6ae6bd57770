import { defineConfig } from 'vitest/config';

// These lead to the stand-ins, and are secrets nowhere else.
const base = process.env.STAND_INS ?? 'http://127.0.0.1:4010';
const env = {
  GITHUB_URL: `${base}/github`,
  GITHUB_TOKEN: 'standin7github4Kx9Qm2',
  OPENAI_BASE_URL: `${base}/openai/v1`,
  OPENAI_API_KEY: 'standin7openai8Lp3Vb6',
  AWS_ENDPOINT_URL: `${base}/aws`,
  AWS_ACCESS_KEY_ID: 'standin7aws5Rt1Yh4',
  AWS_SECRET_ACCESS_KEY: 'standin7aws2Wc8Jf5',
  DOWNLOADS_URL: `${base}/downloads`,
  DOWNLOADS_SECRET: 'standin7downloads6Hn3Zd9',
  STATUS_URL: `${base}/status`,
  STATUS_KEY: 'standin7status9Bg4Ns7',
  CHAT_URL: `${base.replace('http', 'ws')}/chat`,
  CHAT_TOKEN: 'standin7chat3Fv6Tk1',
};

export default defineConfig({ test: { env, maxWorkers: 3, testTimeout: 30_000 } });
