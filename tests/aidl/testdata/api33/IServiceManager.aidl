package android.os;

/** The manager of Android 13. */
interface IServiceManager {
    @nullable IBinder getService(String name);
    @nullable IBinder checkService(String name);
    void addService(String name, IBinder service, boolean allowIsolated, int priority);
    String[] listServices(int mask);
    void registerForNotifications(String name, IServiceCallback callback);
    void unregisterForNotifications(String name, IServiceCallback callback);
    boolean isDeclared(String name);
    String[] getDeclaredInstances(String descriptor);
    @nullable String updatableViaApex(String name);
    @nullable ConnectionInfo getConnectionInfo(String name);
    void registerClientCallback(String name, IBinder service, IClientCallback callback);
    void tryUnregisterService(String name, IBinder service);
    ServiceDebugInfo[] getServiceDebugInfo();
}
