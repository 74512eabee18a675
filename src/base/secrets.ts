/** What tends to hold a secret, and so stays out of messages and of the log. */

/** Names under which libraries hang credentials, or a whole request, client or statement, on an error. */
const PRIVATE_WORD =
  /pass(word|wd|phrase)|pwd|secret|token|authoriz|cookie|credential|(api|private|access)[-_]?key|signature|header|dsn|connection[-_]?string/i;
const PRIVATE_NAME =
  /^[$_]?(pass|auth|jwt|session|config|options|req|request|res|response|client|connection|socket|agent|body|data|payload|input|value|values|env|args|spawnargs|params|parameters|bindings|sql|cmd|command|escapedCommand)$/i;

export const isPrivate = (key: string): boolean => PRIVATE_WORD.test(key) || PRIVATE_NAME.test(key);

/** The user, password and query of a URL. */
export const withoutCredentials = (text: string): string =>
  text.replace(/:\/\/[^\s/]*@/g, '://…@').replace(/^((?:[a-z][\w+.-]*:\/)?\/[^\s?]*)\?.*/is, '$1?…');
