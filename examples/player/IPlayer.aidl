package example.media;

/** Plays one stream at a time. */
interface IPlayer {
    /** The service-specific error of play while another stream is playing. */
    const int ERROR_BUSY = 1;

    /** Starts to play media, and returns. Playback stops if the listener's process dies. */
    void play(in ParcelFileDescriptor media, IListener listener);
}
