package test;

import android.accounts.Account;
import android.content.ComponentName;
import android.content.Intent;
import android.net.Uri;
import android.os.Bundle;
import android.os.PersistableBundle;
import android.os.UserHandle;
import android.os.WorkSource;

// The service returns the bytes that it is given.
interface IMirror {
    Bundle bundle(in Bundle v);
    PersistableBundle persistable(in PersistableBundle v);
    Intent intent(in Intent v);
    Uri uri(in Uri v);
    ComponentName component(in ComponentName v);
    UserHandle user(in UserHandle v);
    Account account(in Account v);
    WorkSource work(in WorkSource v);
    CharSequence text(CharSequence v);
    List list(in List v);
    Map map(in Map v);
    Map<String, Uri> uris(in Map<String, Uri> v);
    String string(String v);
    @nullable String nullable(@nullable String v);
    long number(long v);
    Record record(in Record v);
    int takeTicket(in Ticket v);
    Ticket giveTicket();

    parcelable Ticket;
    parcelable Record {
        PersistableBundle settings;
        Ticket ticket;
    }
}
