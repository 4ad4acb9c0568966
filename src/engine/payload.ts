import type { Codec } from '../avro/codec.js';
import type { DroppedFields } from '../avro/dropped.js';
import { utf8Text } from '../base/bytes.js';
import { MismatchError } from '../base/errors.js';
import type { Input } from './input.js';

/** How Pub/Sub says that it checked a message against its topic's schema. Undefined if it did not. */
export function statedEncoding(attributes: Input['attributes']): 'json' | 'binary' | undefined {
  const stated = attributes?.googclient_schemaencoding;
  return stated === 'BINARY' ? 'binary' : stated === 'JSON' ? 'json' : undefined;
}

/** The schema revision that wrote a binary message, if its topic has a schema. */
export function revisionNameOf(attributes: Input['attributes']): string | undefined {
  const schema = attributes?.googclient_schemaname;
  const revision = attributes?.googclient_schemarevisionid;
  const isNamed = schema && revision && statedEncoding(attributes) !== 'json';
  return isNamed ? `${schema}@${revision}` : undefined;
}

/** A message as a value of the codec's schema. Throws a MismatchError if it does not fit. */
export function decodeMessage<T>(
  codec: Codec<T>,
  message: Pick<Input, 'payload' | 'encoding' | 'writer' | 'attributes'>,
  dropped?: DroppedFields,
): T {
  const { payload } = message;
  if (message.encoding === 'binary') {
    const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload;
    return codec.fromBinary(bytes, message.writer, dropped);
  }
  const text = typeof payload === 'string' ? payload : utf8Text(payload);
  if (text === undefined) {
    throw new MismatchError('The payload should be JSON, but is not UTF-8 text.');
  }
  return statedEncoding(message.attributes) === 'json'
    ? codec.fromAvroJson(text, dropped)
    : codec.fromJson(text, dropped);
}
