/** Text for a Mermaid label. All that Mermaid could take for syntax or markup becomes an entity. */
export function mermaidText(text: string): string {
  // `direction TB` and `[[fork]]` are keywords anywhere in a line, within quotes too.
  const special = /[^\p{L}\p{N} .,/()[\]→↻-]|(?<=direction) |(?<=\[)\[/giu;
  return text.replace(special, (character) => `#${character.codePointAt(0)};`);
}

export const indent = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
