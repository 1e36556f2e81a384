package io.pnfsd.ds.files;

import io.pnfsd.cluster.control.Inventory;
import io.pnfsd.ds.disk.LocalDisk;
import io.pnfsd.ds.shared.StoredShares;
import io.pnfsd.nfs.wire.DataFileId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Lists what is really in the data folders, but for the layers, which are no one data file's. */
public record Stocktaking(DataFiles files) {
    public Inventory page(String after) throws IOException {
        List<String> names = files.disk().list(after, Inventory.MAX_ITEMS);
        // A data file has no stored record until it is sealed or closed. Asked first, so that one is in either place.
        Map<String, DataFileId> open = files.openByName();
        StoredShares shares = files.ledger().shares();
        List<Integer> volumes = files.ledger().volumes();
        List<Inventory.Item> items = new ArrayList<>();
        for (String name : names) {
            DataFileId id = volumes.stream()
                    .flatMap(volume -> Names.parse(name, volume).stream())
                    .filter(files.ledger()::hasRecord)
                    .filter(known -> shares.ownName(known).equals(name))
                    .findFirst()
                    .orElse(open.get(name));
            if (!shares.isLayer(name)) {
                items.add(new Inventory.Item(LocalDisk.DATA + "/" + name, id));
            }
        }
        return new Inventory(items, names.size() < Inventory.MAX_ITEMS ? "" : names.get(names.size() - 1));
    }

    public List<DataFileId> records(Optional<DataFileId> after) {
        return files.ledger().recorded(after.orElse(null), Inventory.MAX_ITEMS);
    }

    /** Returns where the next page begins. It leaves alone what does not have the name of a data file. */
    public String deleteUnrecorded(String after) throws IOException {
        Inventory page = page(after);
        for (Inventory.Item item : page.items()) {
            String name = item.path().substring(LocalDisk.DATA.length() + 1);
            if (item.dataFile() == null && Names.parse(name, 0).isPresent()) {
                files.verified().delete(name);
            }
        }
        return page.next();
    }
}
