/** A sum for each product, and a way to find the greatest. It is quick when only a few products have one at a time. */
export class Sums {
  /** What `takeBest` found, best first. */
  readonly products: Int32Array;
  readonly scores: Float64Array;
  private readonly sums: Float64Array;
  private readonly used: Int32Array;
  private size = 0;

  constructor(
    count: number,
    private readonly most: number,
  ) {
    [this.sums, this.used] = [new Float64Array(count), new Int32Array(count + 1)];
    [this.products, this.scores] = [new Int32Array(most), new Float64Array(most)];
  }

  /** Adds `times` each of a range of weights to its product. A product's weights must all have one sign. */
  add(products: Int32Array, weights: Float32Array, start: number, end: number, times: number): void {
    const { sums, used } = this;
    let { size } = this;
    for (let at = start; at < end; at++) {
      const product = products[at] as number;
      const sum = sums[product] as number;
      used[size] = product;
      size += Number(sum === 0);
      sums[product] = sum + times * (weights[at] as number);
    }
    this.size = size;
  }

  /** Call it only after the last `add`. */
  omit(product: number): void {
    this.sums[product] = 0;
  }

  /** Finds the greatest positive sums, returns their number and starts again from zero. Of equal ones, the first added wins. */
  takeBest(): number {
    const { sums, used, size, most, products, scores } = this;
    let found = 0;
    let floor = 0;
    for (let at = 0; at < size; at++) {
      const product = used[at] as number;
      const score = sums[product] as number;
      sums[product] = 0;
      if (score <= floor) continue;
      let place = found < most ? found++ : most - 1;
      for (; place > 0 && score > (scores[place - 1] as number); place--) {
        products[place] = products[place - 1] as number;
        scores[place] = scores[place - 1] as number;
      }
      products[place] = product;
      scores[place] = score;
      if (found === most) floor = scores[most - 1] as number;
    }
    this.size = 0;
    return found;
  }
}
