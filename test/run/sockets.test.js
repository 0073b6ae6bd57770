/** @module-tag long */
import { socketSuite } from '../support/socket-suite.js';

socketSuite(process.execPath);
