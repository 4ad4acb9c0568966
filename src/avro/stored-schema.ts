import { type AvroDefinition, type Schema, schema } from './schema.js';

const MOST_KEPT = 500;
const kept = new Map<string, Schema>();

/**
 * The schema for a definition that was stored as JSON. Each takeover reads the same few again, and
 * giving it the same objects spares checking them and compiling their codecs afresh.
 */
export function storedSchema(definition: AvroDefinition): Schema {
  const text = JSON.stringify(definition);
  let known = kept.get(text);
  if (!known) {
    if (kept.size >= MOST_KEPT) kept.clear();
    kept.set(text, (known = schema(definition)));
  }
  return known;
}
