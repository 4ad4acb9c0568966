import { type ChildProcess, spawn } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(CHECKOUT, 'dist/src/cli/main.js');

if (!existsSync(BIN)) throw new Error('These tests run the built command. Run "npm run build".');

export interface Ended {
  readonly code: number | null;
  readonly signal: string | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunOptions {
  readonly cwd?: string;
  readonly env?: Record<string, string>;
  readonly stdin?: string;
}

/** A real process, which is killed at the end of the test if it is still there. */
export class Running {
  readonly child: ChildProcess;
  readonly ended: Promise<Ended>;
  stdout = '';
  stderr = '';

  constructor(program: string, args: readonly string[], { cwd, env, stdin }: RunOptions) {
    // Neither the developer's own settings nor those of `npm test` may reach the command.
    const inherited = Object.entries(process.env).filter(
      ([name]) =>
        !/^(MILLRACE_|npm_(command|lifecycle|package|config_(local_)?prefix))|_EMULATOR_HOST$/.test(
          name,
        ),
    );
    this.child = spawn(program, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } });
    this.child.stdout?.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr?.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.child.stdin?.on('error', () => {}).end(stdin);
    this.ended = new Promise((resolve, reject) => {
      this.child.on('error', reject).on('close', (code, signal) => {
        resolve({ code, signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
    onTestFinished(async () => {
      this.child.kill('SIGKILL');
      await this.ended.catch(() => {});
    });
  }

  /** Waits for the process to succeed. */
  async ok(): Promise<Ended> {
    const ended = await this.ended;
    if (ended.code === 0) return ended;
    const command = this.child.spawnargs.join(' ');
    throw new Error(
      `${command} ended with ${ended.code ?? ended.signal}\n${ended.stdout}${ended.stderr}`,
    );
  }

  /** Waits until `check` gives something, and fails with the logs if the process ends first. */
  async until<T>(check: () => T | Promise<T>, timeoutMs = 45_000): Promise<NonNullable<T>> {
    for (const deadline = Date.now() + timeoutMs; Date.now() < deadline;) {
      const hasEnded = this.child.exitCode !== null || this.child.signalCode !== null;
      const value = await check();
      if (value) return value;
      if (hasEnded) break;
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    throw new Error(`Gave up waiting for ${check.toString()}\n${this.stderr}`);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Ended> {
    this.child.kill(signal);
    return this.ended;
  }
}

/** An empty folder outside the checkout, for one test, in which to run `millrace` as a user does. */
export class Workspace {
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'millrace-')));

  constructor(readonly env: Record<string, string> = {}) {
    onTestFinished(() => rmSync(this.dir, { recursive: true, force: true }));
  }

  path(name: string): string {
    return join(this.dir, name);
  }

  read(name: string): string {
    return readFileSync(this.path(name), 'utf8');
  }

  write(files: Record<string, string | Uint8Array>): this {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), content);
    }
    return this;
  }

  /** Starts any program. `cwd` is within the workspace. */
  spawn(program: string, args: readonly string[], options: RunOptions = {}): Running {
    const env = { ...this.env, ...options.env };
    return new Running(program, args, { ...options, cwd: this.path(options.cwd ?? '.'), env });
  }

  start(args: readonly string[], options?: RunOptions): Running {
    return this.spawn(process.execPath, [BIN, ...args], options);
  }

  /** Runs `millrace` to its end, however that goes. */
  attempt(...args: string[]): Promise<Ended> {
    return this.start(args).ended;
  }

  /** Runs `millrace`, and fails unless it succeeds. */
  millrace(...args: string[]): Promise<Ended> {
    return this.start(args).ok();
  }

  /** Runs a pipeline on files, and gives its counts. */
  async run(...args: string[]): Promise<Record<string, number>> {
    return JSON.parse((await this.millrace('run', ...args, '--json')).stdout);
  }

  async query<Row = Record<string, unknown>>(sql: string, ...flags: string[]): Promise<Row[]> {
    return JSON.parse((await this.millrace('query', sql, '--format', 'json', ...flags)).stdout);
  }
}

/** A CSV file for `transactions`, from `[uid, price]` pairs. Ids start with `prefix`. */
export function purchases(prefix: string, ...rows: [string, number | string][]): string {
  const lines = rows.map(
    ([uid, price], n) => `${uid},snack,${price},${prefix}${n},2026-01-15T10:00:00Z`,
  );
  return `${['uid,item,price,transaction_id,transaction_ts', ...lines].join('\n')}\n`;
}
