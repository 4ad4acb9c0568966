import type { KeyImage } from '../../store/key-image.js';
import type { Limits } from '../settings.js';

/** A key's own objects take about as much memory as this many entries'. */
const ENTRIES_FOR_A_KEY = 3;

/** What some keys take up in memory. Small entries take far more than their bytes, so they are counted too. */
export class KeyLoad {
  constructor(
    private readonly limits: Limits,
    public keys = 0,
    public bytes = 0,
    private entries = 0,
  ) {}

  /** Its share of the limit that it is nearest to. */
  get share(): number {
    const { keys, bytes, entries, limits } = this;
    return Math.max(
      keys / limits.cachedKeys,
      bytes / limits.cachedBytes,
      (entries + keys * ENTRIES_FOR_A_KEY) / limits.cachedEntries,
    );
  }

  add(image: KeyImage, sign: 1 | -1 = 1): void {
    this.keys += sign;
    this.bytes += sign * image.bytes;
    this.entries += sign * image.size;
  }

  remove(image: KeyImage): void {
    this.add(image, -1);
  }

  copy(): KeyLoad {
    return new KeyLoad(this.limits, this.keys, this.bytes, this.entries);
  }
}
