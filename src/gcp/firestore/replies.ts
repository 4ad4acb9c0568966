import { type CallOptions, deadlineExceeded } from '../link.js';

interface ReplyStream extends NodeJS.EventEmitter {
  cancel(): void;
}

interface StreamOptions extends CallOptions {
  readonly retryRequestOptions: { readonly retries: number; readonly noResponseRetries: number };
}

/** The deadline of a whole stream, however steadily it flows. */
const STREAM_DEADLINE_MS = 300_000;

/**
 * Gathers a streamed answer. Its size is not known beforehand, so `timeout` bounds each silence:
 * as a bound on the whole, it would make a large read on a slow link fail every time.
 */
export function gatherReplies<Reply>(
  { timeout, ...options }: CallOptions,
  start: (options: StreamOptions) => ReplyStream,
): Promise<Reply[]> {
  return new Promise((resolve, reject) => {
    const replies: Reply[] = [];
    const stream = start({
      ...options,
      timeout: STREAM_DEADLINE_MS,
      // Streams have a second layer of retries, with settings of its own.
      retryRequestOptions: { retries: 0, noResponseRetries: 0 },
    });
    const silence = setTimeout(() => {
      reject(deadlineExceeded(timeout));
      stream.cancel();
    }, timeout);
    stream.on('data', (reply: Reply) => {
      replies.push(reply);
      silence.refresh();
    });
    stream.on('error', (error: Error) => {
      clearTimeout(silence);
      reject(error);
    });
    stream.on('end', () => {
      clearTimeout(silence);
      resolve(replies);
    });
  });
}
