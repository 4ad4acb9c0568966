/** A shorter substring is a copy already. */
const SHORTEST_SLICE = 13;

/** V8's substrings keep their whole source alive, so each stored key would pin all the text that it came in. */
export function detached(text: string): string {
  return text.length >= SHORTEST_SLICE ? ` ${text}`.slice(1) : text;
}
