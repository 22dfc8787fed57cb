package check.other;

@VintfStability
@Descriptor("legacy.IPeer")
interface IPeer {
    oneway void poke(int n) = 41;
    void release() = 0;
}
