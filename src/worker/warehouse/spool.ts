import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MAX_BYTES_IN_MEMORY = 16 << 20;

/** Pieces of bytes that are written once and read back as often as needed, in bounded memory. */
export class Spool {
  readonly #inMemory: Buffer[] = [];
  readonly #lengthsOnDisk: number[] = [];
  #file: FileHandle | undefined;
  #bytes = 0;

  get bytes(): number {
    return this.#bytes;
  }

  async add(piece: Buffer): Promise<void> {
    this.#bytes += piece.length;
    if (this.#bytes <= MAX_BYTES_IN_MEMORY) {
      this.#inMemory.push(piece);
      return;
    }
    this.#file ??= await openNameless();
    await this.#file.writeFile(piece);
    this.#lengthsOnDisk.push(piece.length);
  }

  async *read(): AsyncGenerator<Buffer> {
    yield* this.#inMemory;
    let position = 0;
    for (const length of this.#lengthsOnDisk) {
      const piece = Buffer.allocUnsafe(length);
      const read = await this.#file?.read(piece, 0, length, position);
      if (read?.bytesRead !== length) throw new Error('A temporary file was cut short.');
      position += length;
      yield piece;
    }
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }
}

/** With no name, the file goes when the process does, however that ends. */
async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `millrace-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
