package check.other;

parcelable Point {
    int x = 7;
    int y = 8;
}
