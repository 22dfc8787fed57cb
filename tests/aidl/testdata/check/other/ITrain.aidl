package check.other;

/** Is recursive, beside values that are large but absent. */
interface ITrain {
    Coupling pull(in Wagon first, in Coupling coupling);

    parcelable Cargo { byte[262144] block; }

    parcelable Wagon {
        @nullable(heap=true) Wagon next;
        @nullable Cargo cargo;
        Cargo[] more;
        Map<String, Cargo> named;
    }

    union Coupling {
        int end;
        Coupling[] next;
        Cargo cargo;
        byte[262144] block;
    }
}
