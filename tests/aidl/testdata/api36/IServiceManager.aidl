package android.os;

/** The manager of Android 16. */
interface IServiceManager {
    @nullable IBinder getService(String name);
    Service getService2(String name);
    @nullable IBinder checkService(String name);
    Service checkService2(String name);
    void addService(String name, IBinder service, boolean allowIsolated, int priority);
    String[] listServices(int mask);
    void registerForNotifications(String name, IServiceCallback callback);
    void unregisterForNotifications(String name, IServiceCallback callback);
    boolean isDeclared(String name);
    String[] getDeclaredInstances(String descriptor);
    @nullable String updatableViaApex(String name);
    String[] getUpdatableNames(String apex);
    @nullable ConnectionInfo getConnectionInfo(String name);
    void registerClientCallback(String name, IBinder service, IClientCallback callback);
    void tryUnregisterService(String name, IBinder service);
    ServiceDebugInfo[] getServiceDebugInfo();
}

union Service {
    ServiceWithMetadata withMetadata;
    @nullable IBinder accessor;
}

parcelable ServiceWithMetadata {
    @nullable IBinder service;
    boolean isLazyService;
}
