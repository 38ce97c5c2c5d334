#include "cls_dike/osd.h"

#include <cerrno>
#include <list>
#include <rados/objclass.h>

// The OSD exports these for its own classes, but the installed header leaves them out.
int cls_get_snapset_seq(cls_method_context_t context, uint64_t *snap_seq);
int cls_current_subop_num(cls_method_context_t context);

CLS_VER(1, 0)
CLS_NAME(dike)

using ceph::bufferlist;

struct dike_osd {
    cls_method_context_t context;
    bufferlist *request;
    bufferlist staged;
    bufferlist reply;
    std::list<bufferlist> lent; // keeps alive what C has pointers into
};

namespace
{

template <typename Step> int guarded(Step step) noexcept
{
    try {
        int status = step();
        return status < 0 ? status : 0;
    } catch (const std::bad_alloc &) {
        return -ENOMEM;
    } catch (...) {
        return -EIO;
    }
}

dike_bytes flatten(bufferlist &list)
{
    return {reinterpret_cast<const uint8_t *>(list.c_str()), list.length()};
}

template <typename Fetch> int lend(dike_osd *osd, dike_bytes *bytes, Fetch fetch) noexcept
{
    return guarded([&] {
        bufferlist &list = osd->lent.emplace_back();
        int status = fetch(&list);
        *bytes = flatten(list);
        return status;
    });
}

int allocate(bufferlist &list, size_t size, uint8_t **buffer) noexcept
{
    return guarded([&] {
        // BlueStore copies what is not aligned.
        list.push_back(ceph::buffer::create_small_page_aligned(static_cast<unsigned>(size)));
        *buffer = reinterpret_cast<uint8_t *>(list.c_str());
        return 0;
    });
}

template <int (*serve)(dike_osd *)>
int method(cls_method_context_t context, bufferlist *request, bufferlist *reply) noexcept
{
    return guarded([&] {
        dike_osd osd{context, request, {}, {}, {}};
        int status = serve(&osd);
        if (status == 0)
            reply->claim_append(osd.reply);
        return status;
    });
}

} // namespace

bool dike_osd_is_first(dike_osd *osd)
{
    return cls_current_subop_num(osd->context) == 0;
}

int dike_osd_request(dike_osd *osd, size_t max, dike_bytes *request)
{
    if (osd->request->length() > max)
        return -EMSGSIZE;
    return guarded([&] {
        *request = flatten(*osd->request);
        return 0;
    });
}

int dike_osd_stat(dike_osd *osd, uint64_t *size, uint64_t *snap_seq)
{
    return guarded([&] {
        int status = cls_cxx_stat(osd->context, size, nullptr);
        return status < 0 ? status : cls_get_snapset_seq(osd->context, snap_seq);
    });
}

int dike_osd_get_xattr(dike_osd *osd, const char *name, dike_bytes *value)
{
    return lend(osd, value,
                [&](bufferlist *list) { return cls_cxx_getxattr(osd->context, name, list); });
}

int dike_osd_set_xattr(dike_osd *osd, const char *name, dike_bytes value)
{
    return guarded([&] {
        bufferlist list;
        list.append(reinterpret_cast<const char *>(value.data), static_cast<unsigned>(value.size));
        return cls_cxx_setxattr(osd->context, name, &list);
    });
}

int dike_osd_read(dike_osd *osd, int offset, int length, dike_bytes *data)
{
    return lend(osd, data,
                [&](bufferlist *list) { return cls_cxx_read(osd->context, offset, length, list); });
}

int dike_osd_stage(dike_osd *osd, size_t size, uint8_t **buffer)
{
    return allocate(osd->staged, size, buffer);
}

int dike_osd_write(dike_osd *osd, int offset)
{
    int length = static_cast<int>(osd->staged.length());

    return guarded([&] { return cls_cxx_write(osd->context, offset, length, &osd->staged); });
}

int dike_osd_reply(dike_osd *osd, size_t size, uint8_t **reply)
{
    return allocate(osd->reply, size, reply);
}

CLS_INIT(dike)
{
    cls_handle_t handle;
    cls_method_handle_t registered;

    cls_register("dike", &handle);
    cls_register_cxx_method(handle, "read", CLS_METHOD_RD, method<dike_serve_read>, &registered);
    cls_register_cxx_method(handle, "write", CLS_METHOD_RD | CLS_METHOD_WR,
                            method<dike_serve_write>, &registered);
    cls_register_cxx_method(handle, "probe", CLS_METHOD_RD, method<dike_serve_probe>, &registered);
}
