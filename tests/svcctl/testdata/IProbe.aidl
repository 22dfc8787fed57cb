package test;

interface IProbe {
    void setVal(int val);
    int getVal();
    void fail();
    boolean isSelf(IBinder other);
}
