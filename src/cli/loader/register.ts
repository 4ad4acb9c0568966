// Importing this lets Node load TypeScript, and makes `millrace` mean this copy of it. It is
// exported as millrace/register, for `node --import millrace/register --test`.
import { register } from 'node:module';

process.setSourceMapsEnabled(true);
register('./hooks.js', import.meta.url);
