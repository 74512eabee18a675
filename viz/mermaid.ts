/** Text for a Mermaid label. All that Mermaid could take for syntax or markup becomes an entity. */
export function mermaidText(text: string): string {
  return text.replace(/[^\p{L}\p{N} .,/()[\]-]/gu, (character) => `#${character.codePointAt(0)};`);
}

export const indent = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
