/* Clears a Direct3D 11 window for ever, and resizes its buffers with it. */
#define COBJMACROS
#define INITGUID
#include <d3d11.h>

static IDXGISwapChain *swapchain;
static ID3D11Device *device;
static ID3D11DeviceContext *context;

static HRESULT draw(void) {
    static const float teal[] = {0, 0.5f, 0.5f, 1};
    ID3D11Resource *buffer;
    ID3D11RenderTargetView *view;
    HRESULT result = IDXGISwapChain_GetBuffer(swapchain, 0, &IID_ID3D11Resource, (void **)&buffer);
    if (FAILED(result))
        return result;
    result = ID3D11Device_CreateRenderTargetView(device, buffer, NULL, &view);
    ID3D11Resource_Release(buffer);
    if (FAILED(result))
        return result;
    ID3D11DeviceContext_ClearRenderTargetView(context, view, teal);
    ID3D11RenderTargetView_Release(view);
    return IDXGISwapChain_Present(swapchain, 1, 0);
}

static LRESULT CALLBACK handle(HWND window, UINT message, WPARAM kind, LPARAM size) {
    if (message == WM_SIZE && kind != SIZE_MINIMIZED && swapchain)
        IDXGISwapChain_ResizeBuffers(swapchain, 0, 0, 0, DXGI_FORMAT_UNKNOWN, 0);
    return DefWindowProcA(window, message, kind, size);
}

int main(void) {
    RegisterClassA(&(WNDCLASSA){.lpfnWndProc = handle, .lpszClassName = "clear"});
    DXGI_SWAP_CHAIN_DESC description = {
        .BufferDesc.Format = DXGI_FORMAT_B8G8R8A8_UNORM,
        .SampleDesc.Count = 1,
        .BufferUsage = DXGI_USAGE_RENDER_TARGET_OUTPUT,
        .BufferCount = 2,
        .OutputWindow = CreateWindowA("clear", "clear", WS_OVERLAPPEDWINDOW | WS_VISIBLE, 0, 0, 256,
                                      192, NULL, NULL, NULL, NULL),
        .Windowed = TRUE,
        .SwapEffect = DXGI_SWAP_EFFECT_FLIP_DISCARD,
    };
    HRESULT result =
        D3D11CreateDeviceAndSwapChain(NULL, D3D_DRIVER_TYPE_HARDWARE, NULL, 0, NULL, 0,
                                      D3D11_SDK_VERSION, &description, &swapchain, &device, NULL,
                                      &context);
    while (SUCCEEDED(result)) {
        MSG message;
        while (PeekMessageA(&message, NULL, 0, 0, PM_REMOVE))
            DispatchMessageA(&message);
        if (!IsWindow(description.OutputWindow))
            return 0;
        result = draw();
    }
    return 1;
}
