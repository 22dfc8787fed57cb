package example.media;

/** Hears how playback goes. It is one-way, so that no client can hold up the player. */
oneway interface IListener {
    /** Tells how many bytes have been played. */
    void onProgress(long position);

    /** Is the last call. The failure is null if the stream was played to its end. */
    void onFinished(@nullable String failure);
}
