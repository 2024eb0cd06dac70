export { default } from '../workflows/scripted.ts';
