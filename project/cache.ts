import { LRUCache } from 'lru-cache';
import { refusal } from '../core/settings/confine.ts';
import { checkedSettings, readSettingsFile } from '../core/settings/load.ts';
import { merged, type Overrides } from '../core/settings/overrides.ts';
import type { Project } from '../dag/project.ts';
import type { Run } from '../runner/run.ts';
import { loadProject } from './load.ts';

/** The project as each run sees it. Its files are read once for a run, so edits count from the next one. */
export class ProjectCache {
  private readonly byRun = new LRUCache<string, Promise<Project>>({ max: 32 });

  /** `trusted` overrides come from whoever started this worker, and not through Temporal. */
  constructor(
    private readonly folder: string,
    private readonly trusted: Overrides,
  ) {}

  forRun({ key, overrides }: Run): Promise<Project> {
    const project = this.byRun.get(key) ?? this.load(overrides);
    this.byRun.set(key, project);
    project.catch(() => this.byRun.delete(key));
    return project;
  }

  async load(overrides: Overrides): Promise<Project> {
    const written = merged(await readSettingsFile(this.folder), this.trusted);
    // The overrides come through Temporal and may name pipeline files, so they are checked before any code is loaded.
    const refused = refusal(
      this.folder,
      checkedSettings(written),
      checkedSettings(merged(written, overrides)),
      overrides,
    );
    if (refused) throw refused;
    return loadProject(this.folder, merged(this.trusted, overrides));
  }
}
