/** Each customer's distinct products, end to end: the purchased ones, latest first, and then the others that they ordered. */
export class Baskets {
  readonly products: Int32Array;
  /** Days since the latest purchase. */
  readonly ages: Int32Array;
  /** For each customer: where their products begin, and where the purchased ones end. */
  readonly starts = [0];
  readonly purchasesEnd: number[] = [];
  private readonly lastCustomer: Int32Array;
  private size = 0;

  constructor(mostLines: number, productCount: number) {
    [this.products, this.ages] = [new Int32Array(mostLines), new Int32Array(mostLines)];
    this.lastCustomer = new Int32Array(productCount).fill(-1);
  }

  get customers(): number {
    return this.purchasesEnd.length;
  }

  /** A product that the present customer already has is ignored. */
  add(product: number, age = 0): void {
    if (this.lastCustomer[product] === this.customers) return;
    this.lastCustomer[product] = this.customers;
    this.products[this.size] = product;
    this.ages[this.size++] = age;
  }

  /** Ends the present customer, and returns their number. */
  end(otherProducts: number[]): number {
    const purchasesEnd = this.size;
    for (const product of otherProducts) this.add(product);
    this.starts.push(this.size);
    return this.purchasesEnd.push(purchasesEnd) - 1;
  }
}
