import { launch } from './launcher.ts';

void launch(process.argv.slice(2));
