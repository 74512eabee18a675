import 'pino';
import 'xstate';

console.log('ready in');
