// This folder is compiled, never run: see ../types.test.ts. Each expected error fails the check if it stops being one.
import { type Stream, table } from 'millrace';
import { TransactionRow } from '../../../schemas/transaction-row.js';
import { Transaction } from '../../../schemas/transaction.js';
import { UserHistory } from '../../../schemas/user-history.js';
import { UserState } from '../../../schemas/user-state.js';

export declare function eventOf<T>(stream: Stream<T>): T;
export declare function toState(history: UserHistory | undefined): UserState;
export declare function addPurchase(user: UserState | undefined, t: Transaction): UserState;
export declare function toRow(t: Transaction, user: UserState): TransactionRow;
export declare const purchases: Stream<Transaction>;
export declare const clicks: Stream<{ page: string; user: string | null }>;
export const byUser = purchases.keyBy((t) => t.uid);
export const rows = table('ods.transactions', TransactionRow);
