import http from 'node:http';
import { attachStandIns } from './services.js';

const server = http.createServer();
attachStandIns(server);
server.listen(4010, '127.0.0.1', () => console.log('The stand-ins listen on http://127.0.0.1:4010'));
