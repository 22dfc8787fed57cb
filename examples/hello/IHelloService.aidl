package android.os;

/** A register that holds one number. */
interface IHelloService {
    /** Stores val. */
    void setVal(int val);

    /** Returns what was stored last, or 0. */
    int getVal();
}
