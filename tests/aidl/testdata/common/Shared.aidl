package android.os;

oneway interface IServiceCallback {
    void onRegistration(String name, IBinder service);
}

oneway interface IClientCallback {
    void onClients(IBinder service, boolean hasClients);
}

parcelable ConnectionInfo {
    String ipAddress;
    int port;
}

parcelable ServiceDebugInfo {
    String name;
    int debugPid;
}
