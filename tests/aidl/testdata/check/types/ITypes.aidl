package check.types;

import check.other.IPeer;
import check.other.Level;
import check.other.Point;

/** Has every kind of type in every place where its encoding differs. */
interface ITypes {
    const int FLAGS = 1 << 31 | 0x10;
    const String GREETING = "hello, " + "world";

    @Backing(type="int") enum Mode { OFF, ON = 5 }
    @Backing(type="long") enum Wide { BIG = 1L << 40 }

    long scalars(boolean t, byte b, char c, int i, long l, float f, double d, String s);
    Wide enums(Level level, Mode mode, Wide wide);
    Level[] arrays(in boolean[] t, in byte[] b, in char[] c, in long[] l, in Level[] levels, in Mode[] modes, in List<String> s);
    @nullable Point nullables(@nullable String s, in @nullable byte[] b, in @nullable String[] texts,
            in @nullable List<Point> points, in @nullable int[2] pair, in @nullable Choice choice, @nullable IPeer peer);
    int[2][1] fixed(in byte[3] b, in Point[1] points, out long[1] filled);
    int outputs(out int[] counted, out @nullable Point[] absent, out List<String> list, out Point point, inout byte[] both);
    void fill(out Point[] points, inout Point moved);
    Choice choose(in Choice choice);
    Defaults defaults(in Defaults value);
    ParcelFileDescriptor files(in ParcelFileDescriptor file, in @nullable ParcelFileDescriptor none, in FileDescriptor bare);
    IPeer binders(IBinder plain, in IPeer[] peers);
    Extensible extend(in Extensible value);
    void chain(in Link head);
    void bulk(in Bulky[] values);

    union Choice {
        int number = 3;
        int other;
        String text;
        Point point;
        Choice[] more;
    }

    parcelable Defaults {
        byte[] raw = {1, -1};
        @nullable String text = "a";
        char letter = 'x';
        float ratio = -0.5f;
        Level level = Level.HIGH;
        Point[1] points;
        Choice choice;
        Queue<byte, Level> queue;
    }

    parcelable Queue<T, Flavor> { boolean open = true; }

    @VintfStability
    parcelable Extensible {
        ParcelableHolder extension;
        int after;
    }

    @VintfStability
    parcelable Extension {
        int before;
        @nullable IBinder token;
        @nullable ParcelFileDescriptor file;
        @nullable IBinder none;
    }

    parcelable Link { @nullable(heap=true) Link next; }

    parcelable Bulky { byte[65536] block; }
}
