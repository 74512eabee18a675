import './worker.mjs';

process.send('loaded');
