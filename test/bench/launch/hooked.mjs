// What any loader costs on Node 20, where its hooks need a thread.
import { register } from 'node:module';

register('data:text/javascript,');

export default (await import('./app.mjs')).default;
