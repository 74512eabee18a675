import { sep } from 'node:path';
import { ownFile } from '../../base/process/own-files.ts';

// A linked statehost lies outside node_modules.
const library = ownFile('statehost dev', `dist${sep}`);

/** Whether a file is the program's own, and no package's. A linked package of the same repository is its own. */
export const isOwnCode = (path: string): boolean =>
  !path.includes(`${sep}node_modules${sep}`) && !path.startsWith(library);
