/** Remembers the latest results of a computation that always gives the same for a key. */
export class Memo<Value> {
  private readonly values = new Map<string, Value>();

  constructor(private readonly size: number) {}

  async of(key: string, compute: () => Promise<Value>): Promise<Value> {
    return this.set(key, this.get(key) ?? (await compute()));
  }

  get(key: string): Value | undefined {
    return this.values.get(key);
  }

  set(key: string, value: Value): Value {
    this.values.delete(key);
    this.values.set(key, value);
    const [oldest = key] = this.values.keys();
    if (this.values.size > this.size) this.values.delete(oldest);
    return value;
  }
}
