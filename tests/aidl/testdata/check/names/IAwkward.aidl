package check.names;

import check.other.Point;

/**
 * Names that Go, go vet or the generated code use too. It is enough that this compiles. 100%s.
 * +build ignore
 *
 * @deprecated for the test's sake.
 */
interface IAwkward {
    Point type(int func, int ctx, int err, int result, int p, int r, int x, int binder, int aidlrt, int context);
    void shadows(in Point other, in Point Point, in int[] i, out int[] len, int int32, int nil, int _, int __, int make);
    void harmless(int code, int impl, int object, int value, in ParcelFileDescriptor os, int a, int A);
    void readByte();
    void retain();
    void dead();
    void _hidden();

    parcelable lower { int readParcel; int _x; String string; }
    union U { int tag; @nullable Point[2][2] value; Point[2] string; Tag which = Tag.value; }
    @FixedSize union Small { byte a; }
    interface IEmpty {}
    parcelable Empty {}
}
