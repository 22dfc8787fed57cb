package demo;

@SensitiveData
interface IVault {
    String secret();
    void store(String secret);

    @EnforcePermission(allOf={"A", "org.demo.B"})
    int both(int checker);

    @EnforcePermission(anyOf={"A", "org.demo.B"})
    oneway void either();

    Shelf sort(in Shelf shelf, inout Map<String, int[]> counts, out Map anything, out Bundle android);

    parcelable Shelf {
        Map<String, Map<String, Shelf>> below;
        @nullable Map<String, String> labels;
        List<Ticket> tickets;
        @nullable Pick pick;
    }

    union Pick {
        Ticket ticket;
        List list;
    }
}
