/** The few products with the highest positive scores, best first. Of equal ones, the lower number wins. */
export class Best {
  readonly products: Int32Array;
  readonly scores: Float64Array;
  size = 0;

  constructor(private readonly most: number) {
    this.products = new Int32Array(most);
    this.scores = new Float64Array(most);
  }

  offer(product: number, score: number): void {
    if (!(score > 0) || (this.size === this.most && !this.beats(product, score, this.most - 1))) return;
    let place = this.size < this.most ? this.size++ : this.most - 1;
    for (; place > 0 && this.beats(product, score, place - 1); place--) {
      this.products[place] = this.products[place - 1] as number;
      this.scores[place] = this.scores[place - 1] as number;
    }
    this.products[place] = product;
    this.scores[place] = score;
  }

  private beats(product: number, score: number, place: number): boolean {
    const other = this.scores[place] as number;
    return score > other || (score === other && product < (this.products[place] as number));
  }
}

/** Positive sums by product, of which few are in use at a time. */
export class Sums {
  private readonly sums: Float64Array;
  private readonly used: Int32Array;
  private size = 0;

  constructor(products: number) {
    this.sums = new Float64Array(products);
    this.used = new Int32Array(products);
  }

  add(product: number, amount: number): void {
    const sum = this.sums[product] as number;
    if (sum === 0) this.used[this.size++] = product;
    this.sums[product] = sum + amount;
  }

  /** Puts the best by `score` into `best`, and starts again from zero. */
  drain(best: Best, score: (product: number, sum: number) => number): void {
    best.size = 0;
    while (this.size > 0) {
      const product = this.used[--this.size] as number;
      best.offer(product, score(product, this.sums[product] as number));
      this.sums[product] = 0;
    }
  }
}
